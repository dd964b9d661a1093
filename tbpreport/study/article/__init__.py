"""What the article's notebooks share: converged fits, stored studies, and the paper's claims."""
