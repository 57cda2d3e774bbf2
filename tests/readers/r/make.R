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

# A workspace as an analysis leaves it. The table comes last, so all the rest must be passed.
times <- data.frame(n = 1:3, x = c(1, 3, 2))
model <- glm(n ~ x, poisson, times)
others <- list(as.raw(1:5), sapply, as.environment("package:stats"))
for (i in 1:1200) assign(paste0("v", i), 0)
times$clock <- strptime(c("2001-03-31 23:30", "1969-12-31 06:00", NA), "%Y-%m-%d %H:%M", "Asia/Tokyo")
times$clock$mday[2] <- 32L
Sys.setenv(TZ = "Pacific/Apia")
times$local <- as.POSIXct(c("2001-03-31 06:30", "2015-03-31 06:30", NA))
times$fixed <- as.POSIXct("2001-03-31 06:30", tz = "UTC+10")
save(list = c("model", "others", paste0("v", 1:1200), "times"), file = "model.RData", compress = "xz")
