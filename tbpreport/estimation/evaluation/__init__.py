"""The steps of `tbpreport.evaluate`."""
