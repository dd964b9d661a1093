# Run in this folder: Rscript make.R
cohort <- data.frame(
  died = c(0, 1, 0, 1), age = c(61.5, NA, 70, 48), site = c("Genève", "Oslo", "Oslo", "Zürich"),
  seen = as.Date("2020-01-01") + 0:3
)
sas <- cohort
sas$age[2] <- haven::tagged_na("A")
haven::write_sas(sas, "cohort.sas7bdat")

odd <- data.frame(count = c(3L, NA, 1L, 2L), flag = c(TRUE, NA, FALSE, TRUE))
odd$scaled <- scale(c(1, 2, 3, NA))
odd$named <- matrix(1:4 / 10, dimnames = list(letters[1:4], "s1"))
odd$array <- array(4:1, 4)
odd$predicted <- data.frame(.pred = 1:4 / 4)
odd$sequence <- 1:4
odd$deferred <- as.character(c(10L, NA, 30L, 40L))
odd$id <- bit64::as.integer64(c("900000000000000001", "900000000000000002", NA, "7"))
odd$stage <- addNA(factor(c("II", NA, "I", "II"), ordered = TRUE))
odd$first <- as.Date("2020-01-01") + c(0, Inf, NA, 1)
odd$weeks <- as.difftime(c(1, 2.5, NA, 4), units = "weeks")
odd$latin <- iconv(cohort$site, "UTF-8", "latin1")
odd$wide <- matrix(1:8, 4)
odd$nested <- cohort
odd$list <- list(1, 1:2, NULL, "a")
odd$local <- as.POSIXlt(cohort$seen)
odd$complex <- 1:4 * 1i
saveRDS(odd, "odd.rds")

visits <- data.table::data.table(age = c(1, 2), dose = c(5, 10))
model <- lm(died ~ age, cohort)
twice <- function(x) 2 * x
save(visits, model, twice, cohort, file = "workspace.RData", compress = "xz")

stata <- data.frame(arm = NA, quarter = c(0, 1, 240))
stata$arm <- haven::labelled(c(0, 1, 1), c(Warfarin = 0, Placebo = 1))
attr(stata$quarter, "format.stata") <- "%tq"
haven::write_dta(stata, path <- tempfile(), version = 10)
stata <- foreign::read.dta(path, convert.factors = FALSE)
stata$falling <- 3:1
stata$fu <- structure(c(30, 60, 90), units = "Day") # as Hmisc marks it
saveRDS(stata, "foreign.rds")
