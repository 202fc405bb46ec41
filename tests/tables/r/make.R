# Writes the files of this folder: Rscript make.R
library(haven)
d <- data.frame(
  arm = factor(c("sms", "call", NA, "sms"), levels = c("sms", "call")),
  n = c(1L, NA, 3L, 4L),
  ok = c(TRUE, NA, FALSE, TRUE),
  who = c("Zoé", NA, "b", "c"),
  day = as.Date(c("2024-03-01", NA, "9999-12-31", "2024-03-04")),
  when = as.POSIXct(c("2024-03-01 00:30", NA, "2024-07-01 12:00", "2024-03-04 08:00"), tz = "Europe/Paris")
)
d$liked <- labelled(c(1, 2, tagged_na("a"), 1), c(yes = 1, no = 2, refused = tagged_na("a")))
d$score <- labelled_spss(c(1, 5, 99, -1), c(low = 1, high = 5), na_values = 99, na_range = c(-9, -1))
d$site <- labelled(c("a", "b", "a", "b"), c(North = "a", South = "b"))
d$notes <- list(1, "a", NULL, 1:3)
d$inner <- data.frame(v = 5:8)
# What bit64 stores for 2^60 + 1, 2^60 + 2, NA and 3
bytes <- c(1, 0, 0, 0, 0, 0, 0, 16, 2, 0, 0, 0, 0, 0, 0, 16, rep(0, 7), 128, 3, rep(0, 7))
d$id <- structure(readBin(as.raw(bytes), "double", 4), class = "integer64")
saveRDS(d, "types.rds")

pilot <- data.frame(arm = c("A", "B"), y = 1:2)
main <- data.frame(arm = c("A", "B", "A"), y = c(0.2, 4, 5))
twice <- function(x) 2 * x
save(pilot, main, twice, file = "two.rda")
save(main, twice, file = "one.rda", compress = "bzip2")
suppressWarnings(write_sas(main, "main.sas7bdat"))
system("xz -f main.sas7bdat")
