# Writes the invented tables that test_r_files.py reads. Run it in this folder.
sets <- data.frame(
  set_id = 1:3,
  date = as.Date(c("2001-03-31", "1969-07-01", NA)),
  set_start = as.POSIXct(c("2001-03-31 06:30", "1969-07-01 23:00", NA), tz = "Asia/Tokyo"),
  lat = c(-2.125, 3.5, NA),
  lon = c(160.5, -170.25, 1),
  hooks = c(2000L, 2400L, NA),
  hbf = factor(c(20, 5, NA)),
  flag = c("NA", NA, "JP"),
  vessel = c("Ōtori", iconv("Peña", "UTF-8", "latin1"), ""),
  soak = as.difftime(c(570, 600, NA), units = "mins"),
  lit = c(TRUE, FALSE, NA),
  BET = c(7, 0, 1)
)
sets$track <- list(1:2, NULL, "a")
class(sets) <- c("tbl_df", "tbl", "data.frame")
saveRDS(sets, "sets.rds")
catches <- data.frame(set_id = c(2, 2), species = factor(c("YFT", "BET")), n = 3:4)
rate <- function(catch, hooks) catch / hooks
save(sets, catches, rate, file = "log.RData", compress = "xz")
saveRDS(matrix(1:4, 2), "matrix.rds", version = 2, compress = FALSE)
