# What the scripts of this folder share. Each is run from here, as in `Rscript lalonde.R`, and writes `lalonde.csv`.

# One table of the public data sets, which are not part of the project.
read_data <- function(...) {
  read.csv(file.path(Sys.getenv("IGR_DATA", "../../../shared/data"), ...))
}

recorded <- new.env()

# Keeps the named figures of one case, as in record("ols", estimate = 1.5, se = 0.2).
record <- function(case, ...) {
  figures <- unlist(lapply(list(...), unname))
  rows <- data.frame(case = case, figure = names(figures), value = sprintf("%.12g", figures))
  recorded$rows <- rbind(recorded$rows, rows)
}

# Keeps one coefficient of a model that estimatr fitted.
record_term <- function(case, fit, term) {
  record(case, estimate = fit$coefficients[term], se = fit$std.error[term], df = fit$df[term])
}

# Stops unless the figures round to those that their source printed.
check_published <- function(figures, published, digits) {
  stopifnot(length(figures) == length(published), abs(figures - published) <= 0.5001 * 10^-digits)
}

# Writes the figures beside the script, under the versions of R and of the packages that it attached.
write_figures <- function() {
  script <- sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  packages <- vapply(sessionInfo()$otherPkgs, function(package) paste(package$Package, package$Version), "")
  versions <- paste(c(paste("R", getRversion()), sort(packages, method = "radix")), collapse = ", ")
  output <- file(sub("R$", "csv", script), "wb")
  writeLines(paste("# Written by", basename(script), "with", versions), output)
  write.csv(recorded$rows, output, row.names = FALSE, quote = 1)
  close(output)
}
