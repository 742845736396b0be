# Runs irace with its default settings. Each run is asked for on standard output and answered on
# standard input, which spares a process for every run.
suppressMessages(library(irace))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[1]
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
forbidden <- file.path(folder, "forbidden.txt")
scenario <- list(
  targetRunner = runner, instances = readLines(file.path(folder, "instances.txt")),
  maxExperiments = as.integer(arguments[2]), seed = as.integer(arguments[3]), logFile = "",
  forbiddenFile = if (file.size(forbidden) > 0) forbidden else "", execDir = folder
)
best <- irace(scenario = scenario, parameters = readParameters(file.path(folder, "parameters.txt")))
cat("\n@best", as_text(removeConfigurationsMetaData(best[1, ])), "\n")
