"""What stored results show: measures, ranks and diagnostics. Needs neither sympy nor LLVM."""
