"""The sentences, tables and plots about traffic that a run, an evaluation, a plan and a comparison share."""
