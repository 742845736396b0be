"""Ask and tell: trials, their history, and the loop between strategies and a back end."""
