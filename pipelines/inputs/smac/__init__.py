"""Reading the parameter spaces and scenarios of SMAC, ParamILS and AClib."""
