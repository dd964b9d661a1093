"""`tbpreport evaluate`. A flag that is not given is None, so that the YAML file's value stands."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from tbpreport.cli.common import PROTECTION
from tbpreport.cli.report import render_saved
from tbpreport.errors import TbpreportError, reporting_errors


def _option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description, show_default=False)


def _switch(name: str, description: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", help=description, show_default=False)


Text = str | None
Names = list[str] | None


def evaluate(
    file: Annotated[
        Path | None,
        typer.Argument(help="The cohort: CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R."),
    ] = None,
    config: Annotated[
        Path | None, _option("YAML", "A file with any of these options. Flags override it.")
    ] = None,
    outcome: Annotated[Text, _option("COLUMN", "Binary, numeric, or a status with --time.")] = None,
    treatment: Annotated[Text, _option("COLUMN", "The treatment, with two values.")] = None,
    covariates: Annotated[
        Names, _option("A,B,C", "The predictor's inputs and the confounders.")
    ] = None,
    higher_is: Annotated[
        Text, _option("better|worse", "What a higher outcome, or the event, is for the patient.")
    ] = None,
    out: Annotated[Path | None, _option("DIR", "The folder for the results.")] = None,
    prediction: Annotated[
        Names, _option("COLUMN", "Predicted benefit, positive if treatment helps. Repeatable.")
    ] = None,
    risk_untreated: Annotated[
        Text, _option("COLUMN", "Predicted probability of the event without treatment.")
    ] = None,
    risk_treated: Annotated[Text, _option("COLUMN", "The same with treatment.")] = None,
    hazard_ratio: Annotated[
        Text, _option("R", "Of the event under treatment, in place of --risk-treated.")
    ] = None,
    time: Annotated[
        Text, _option("COLUMN", "Follow-up to the event or censoring; with --entry, its end.")
    ] = None,
    horizon: Annotated[
        float | None, _option("T", "By when the benefit is predicted, in the unit of --time.")
    ] = None,
    competing: Annotated[Names, _option("A,B", "The statuses of competing events.")] = None,
    censored: Annotated[
        Names, _option("A,B", "The statuses that mean censored. Default: 0.")
    ] = None,
    target: Annotated[
        Text,
        _option("risk|rmst", "The benefit is in risk (default), or in time without the event."),
    ] = None,
    entry: Annotated[Text, _option("COLUMN", "The date on which follow-up starts.")] = None,
    time_unit: Annotated[
        Text, _option("UNIT", "days, weeks, months or years. Needed for dates.")
    ] = None,
    intervals: Annotated[
        int | None, _option("N", "In which the hazard is modelled. Default: 4.")
    ] = None,
    treated: Annotated[Text, _option("VALUE", "The value that means treated.")] = None,
    untreated: Annotated[
        Text, _option("VALUE", "The value that means untreated. Any other arm is left out.")
    ] = None,
    event: Annotated[Text, _option("VALUE", "The outcome's value that is the event.")] = None,
    id: Annotated[Text, _option("COLUMN", "Patients' identifiers, to check for repeats.")] = None,
    cluster: Annotated[
        Text, _option("COLUMN", "What groups patients, such as their practice.")
    ] = None,
    weights: Annotated[Text, _option("COLUMN", "Sampling weights, on any scale.")] = None,
    missing_codes: Annotated[
        Names,
        _option("[COLUMN=]A,B", "Values that mean missing, in all columns or one. Repeatable."),
    ] = None,
    categorical: Annotated[Names, _option("A,B", "Covariates that hold codes.")] = None,
    drop_incomplete: Annotated[
        bool | None, _switch("drop-incomplete", "Drop rows lacking outcome, arm or prediction.")
    ] = None,
    sheet: Annotated[Text, _option("NAME", "A workbook's sheet, or its number from 1.")] = None,
    encoding: Annotated[Text, _option("NAME", "Of a text file. Detected by default.")] = None,
    separator: Annotated[Text, _option("CHAR", "Between fields. Detected by default.")] = None,
    decimal: Annotated[Text, _option("CHAR", "The decimal mark. Detected by default.")] = None,
    estimator: Annotated[Text, _option("robust|paper", "Default: robust.")] = None,
    population: Annotated[
        Text, _option("all|overlap", "Whom the measures describe. Default: all.")
    ] = None,
    tolerance: Annotated[
        float | None,
        _option("X", "The error that matters. Default: a quarter of the mean |prediction|."),
    ] = None,
    bandwidth: Annotated[
        float | None, _option("X", "The SD of the curve's kernel. Default: from the data.")
    ] = None,
    threshold: Annotated[
        float | None,
        _option("X", "The least benefit worth treating for. Default: the mean prediction."),
    ] = None,
    subgroup: Annotated[
        Names, _option("COLUMN", "Also measure in each of its levels. Repeatable.")
    ] = None,
    missing: Annotated[
        Text, _option("impute|learn|refuse", "For missing covariates. Default: impute.")
    ] = None,
    imputations: Annotated[int | None, _option("N", "Default: 5.")] = None,
    engine: Annotated[Text, _option("gibbs|pymc-bart", "Default: gibbs.")] = None,
    trees: Annotated[int | None, _option("N", "Default: 200.")] = None,
    effect_trees: Annotated[
        int | None, _option("N", "Of a separate forest for the effect. Default: none.")
    ] = None,
    burn: Annotated[
        int | None, _option("N", "Burn-in of each chain. Default: 1000, or until they converge.")
    ] = None,
    draws: Annotated[int | None, _option("N", "Draws from each chain. Default: 1000.")] = None,
    thin: Annotated[int | None, _option("N", "Iterations for each draw that is kept.")] = None,
    chains: Annotated[int | None, _option("N", "Default: 4.")] = None,
    seed: Annotated[int | None, _option("N", "Default: 1.")] = None,
    threads: Annotated[int | None, _option("N", "Chains at once. Default: one a core.")] = None,
    unit: Annotated[Text, _option("TEXT", "Of a numeric outcome, such as kg.")] = None,
    labels: Annotated[
        Names, _option("COLUMN=TEXT", "What the report calls a column. Repeatable.")
    ] = None,
    value_labels: Annotated[
        Names, _option("COLUMN=VALUE:TEXT", "What it calls a column's values. Repeatable.")
    ] = None,
    study: Annotated[
        Names,
        _option("HEADING=TEXT", "setting, eligibility, time_zero, horizon, predictor. Repeatable."),
    ] = None,
    synthetic: Annotated[
        bool | None, _switch("synthetic", "Say in every output that the data are synthetic.")
    ] = None,
    protect_small_counts: Annotated[
        bool | None, _switch("protect-small-counts", PROTECTION)
    ] = None,
    overwrite: Annotated[bool | None, _switch("overwrite", "Replace an earlier result.")] = None,
    report: Annotated[
        bool | None,
        _switch("report", "Write the report, its figures and its tables. Default: yes."),
    ] = None,
    renderer: Annotated[Text, _option("builtin|quarto|auto", "Default: builtin.")] = None,
) -> None:
    """Validate your own predictor on a cohort file.

    Writes results.json, posterior.nc, and the report as HTML, PDF and Word to DIR. To try it, run
    `tbpreport example demo`.
    """
    flags = dict(locals())
    del flags["config"]
    with reporting_errors():
        _run(flags, config)


def _run(flags: dict[str, Any], config: Path | None) -> None:
    from tbpreport.validation.options import resolve

    options = resolve(flags, config)

    from tbpreport.report.build import choose_renderer
    from tbpreport.validation import analysis, folder

    folder.require_free(options.out, options.overwrite)
    renderer = choose_renderer(options.renderer) if options.report else None
    result = analysis.analyse(options)
    try:
        saved, problem = folder.save(result, options.out, options.overwrite)
    finally:
        print(result)
    print(f"Numbers: {saved / 'results.json'} and {saved / 'posterior.nc'}", flush=True)
    try:
        if renderer:
            render_saved(saved, renderer)
    except TbpreportError as error:
        print(f"Warning: {error}", file=sys.stderr)
    if problem:
        raise TbpreportError(problem)
