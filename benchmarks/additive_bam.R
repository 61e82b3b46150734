# Fits the additive mixed model with mgcv. Arguments: the table of cells, the file for the fitted
# values. Prints the processor seconds of the fit and the most megabytes that R's objects held.
suppressMessages(library(mgcv))
paths <- commandArgs(trailingOnly = TRUE)
cells <- read.csv(paths[1], stringsAsFactors = TRUE)
cells <- within(cells, {
  y <- log(rate)
  k <- ave(y, year)
  kc <- ave(y, year, country, age < 45)
  cohort <- year - age
  age <- factor(age)
  group <- interaction(sex, age)
  series <- interaction(country, sex, age)
})
invisible(gc(reset = TRUE))
seconds <- system.time(
  model <- bam(
    y ~ age + sex:age + s(kc, bs = "ts") + s(kc, by = group, bs = "ts") + s(cohort, bs = "ts") +
      s(series, bs = "re") + s(k, series, bs = "fs", m = 1) + s(cohort, series, bs = "fs", m = 1),
    data = cells
  )
)
writeLines(format(fitted(model), digits = 10), paths[2])
memory <- gc()
cat(seconds[["user.self"]] + seconds[["sys.self"]], sum(memory[, ncol(memory)]), "\n")
