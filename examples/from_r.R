# Fit a data frame from R, and get the index back as one. The data are the demo's, and simulated.
library(reticulate)
if (!nzchar(Sys.getenv("RETICULATE_PYTHON"))) use_virtualenv("habitat-engine", required = TRUE)
he <- import("habitat_engine")

if (!dir.exists("habitat-demo")) invisible(he$demo("habitat-demo"))
logbook <- read.csv("habitat-demo/logbook.csv")
logbook$date <- as.Date(logbook$date)

study <- he$Study(
  species = "BET",
  fishery = subset(logbook, date >= "1996-01-01" & abs(lat) < 10),
  ocean = list(temperature = "habitat-demo/ocean.nc", oxygen = "habitat-demo/ocean.nc"),
  grid = list(cell = 5),
  fit = list(model = "spatiotemporal", resolution = 10, seasonal = FALSE)
)
result <- he$fit(study, "from-r", overwrite = TRUE, report = FALSE)

index <- read.csv("from-r/index.csv")
print(index[c("year", "index", "lower", "upper", "se_log")], digits = 3)
cat(result$attrs$verdict, result$attrs$warnings, sep = "\n")
