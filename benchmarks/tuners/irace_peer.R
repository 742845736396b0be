# Runs irace with its default settings. Each run is asked for on standard output and answered on
# standard input, which spares a process for every run.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
answers <- file("stdin", "r")
as_text <- function(configuration) {
  active <- Filter(Negate(is.na), as.list(configuration))
  paste0(names(active), "=", unlist(lapply(active, format, digits = 15)), collapse = " ")
}
runner <- function(experiment, scenario) {
  cat("\n@run", experiment$instance, experiment$seed, as_text(experiment$configuration), "\n")
  flush(stdout())
  list(cost = as.numeric(readLines(answers, 1)))
}
if_filled <- function(name) if (file.size(name) > 0) name else ""
digits <- 10
parameters <- readParameters("parameters.txt", digits = digits)
scenario <- list(
  targetRunner = runner, instances = readLines("instances.txt"), digits = digits,
  maxExperiments = as.integer(arguments[2]), seed = as.integer(arguments[3]), logFile = "",
  forbiddenFile = if_filled("forbidden.txt"), configurationsFile = if_filled("start.txt")
)

# With many parameters irace refuses a small budget. It then gets as many iterations, and as many
# survivors of each, as it accepts.
for (size in c(0, floor(1 + log2(parameters$nbVariable)):2)) {
  best <- tryCatch(
    irace(c(scenario, nbIterations = size, minNbSurvival = size), parameters),
    error = function(e) if (!grepl("Insufficient budget|Not enough budget", e$message)) stop(e)
  )
  if (!is.null(best)) break
}
cat("\n@best", as_text(removeConfigurationsMetaData(best[1, ])), "\n")
