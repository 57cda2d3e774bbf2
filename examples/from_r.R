# Fit a data frame from R, and get the index back as one. docs/r.md says how to install.
library(reticulate)
if (!nzchar(Sys.getenv("RETICULATE_PYTHON"))) use_virtualenv("habitat-engine", required = TRUE)
he <- import("habitat_engine")

# `...` are the study's other keys and sections. The whole result is left in the folder `out`.
habitat_index <- function(sets, out, ..., report = TRUE) {
  # Through a file, because reticulate turns NA into -2147483648 or TRUE.
  dir.create(out, showWarnings = FALSE, recursive = TRUE)
  path <- file.path(out, "sets.rds")
  saveRDS(sets, path)
  result <- he$fit(he$Study(fishery = path, ...), out, overwrite = TRUE, report = report)
  message(result$attrs$verdict)
  read.csv(file.path(out, "index.csv"))
}

# The demo's data, which are simulated.
if (!dir.exists("habitat-demo")) invisible(he$demo("habitat-demo", moving_stock = FALSE))
logbook <- read.csv("habitat-demo/logbook.csv", stringsAsFactors = TRUE)
logbook$date <- as.Date(logbook$date)

index <- habitat_index(
  subset(logbook, date >= "1996-01-01" & abs(lat) < 10),
  out = "from-r",
  species = "BET",
  ocean = list(temperature = "habitat-demo/ocean.nc", oxygen = "habitat-demo/ocean.nc"),
  grid = list(cell = 5),
  fit = list(model = "spatiotemporal", resolution = 10, seasonal = FALSE),
  report = FALSE
)
print(index[c("year", "index", "lower", "upper", "se_log")], digits = 3)
