"""The networks of other programs: PowerWorld, PowSyBl and PowerModels."""
