"""Newton steps from given starts. All but `call` and `records` is compiled."""
