"""Each case is a function that gives its contenders, with the baseline first."""
