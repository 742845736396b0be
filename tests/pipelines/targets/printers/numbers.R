# Prints each number of its input in the ways of R, one to a line.
for (x in scan("stdin", quiet = TRUE)) {
  if (is.nan(x)) x <- NA_real_
  print(x)
  cat(x, "\n")
  print(as.character(x))
  cat(format(x, big.mark = ",", digits = 10), "\n")
  cat(format(x, big.mark = " ", digits = 10), "\n")
  cat(format(x, decimal.mark = ",", digits = 10), "\n")
  cat(formatC(x, format = "e"), "\n")
}
