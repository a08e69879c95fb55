"""The report: one self-contained page that opens with the answer."""
