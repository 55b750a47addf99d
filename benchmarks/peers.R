# Rscript peers.R TRIAL.csv FITS.csv WORK: prints the CPU seconds that R takes for one piece of work.
# Exits with status 3 if a package is missing.
arguments <- commandArgs(TRUE)
needed <- c("iteval", "mgcv", "MatchIt", "Hmisc", "grf")
if (!all(suppressMessages(vapply(needed, requireNamespace, TRUE, quietly = TRUE)))) quit(status = 3)

trial <- read.csv(arguments[1])
fits <- read.csv(arguments[2])
covariates <- grep("^(age|nihss|delay|vis|x[0-9]+)$", names(trial), value = TRUE)
set.seed(1)

seconds <- function(work) sum(system.time(work)[c("user.self", "sys.self")])
mean_seconds <- function(times, work) {
  work()  # as on our side, the first call is not timed
  seconds(replicate(times, work(), simplify = FALSE)) / times
}
arm_rows <- function(patients) split(seq_len(nrow(patients)), patients$trt)
allocated <- function(patients, trt) {
  patients$trt <- trt
  patients$arm <- factor(patients$trt, levels = 0:1)
  patients
}

pair_up <- function(patients) {
  rownames(patients) <- NULL
  treated_seek <- mean(patients$trt) <= 0.5
  partner <- MatchIt::matchit(trt ~ age + nihss + delay + vis, patients, distance = "mahalanobis",
                              estimand = if (treated_seek) "ATT" else "ATC")$match.matrix
  pairs <- cbind(as.integer(partner), as.integer(rownames(partner)))
  if (treated_seek) pairs else pairs[, 2:1]
}

# Each model returns a two-column matrix of risks for its training rows, and another for `unseen`.
spline_model <- function(formula) function(patients, unseen = NULL) {
  fit <- mgcv::gam(formula, binomial, allocated(patients, patients$trt))
  both_arms <- function(rows) sapply(0:1, function(trt) predict(fit, allocated(rows, trt), type = "response"))
  list(own = both_arms(patients), unseen = if (!is.null(unseen)) both_arms(unseen))
}
forest_model <- function(patients, unseen = NULL) {
  x <- data.matrix(patients[covariates])
  untreated <- patients$trt == 0
  baseline <- grf::regression_forest(x[untreated, ], patients$y[untreated], num.threads = 1)
  causal <- grf::causal_forest(x, patients$y, patients$trt, num.threads = 1)
  from <- function(forest, rows = NULL) predict(forest, rows, num.threads = 1)$predictions
  risks <- function(g0, effect) pmin(pmax(cbind(g0, g0 + effect), 0.001), 0.999)
  g0 <- unsplit(list(from(baseline), from(baseline, x[!untreated, ])), patients$trt)
  new <- if (!is.null(unseen)) data.matrix(unseen[covariates])
  list(own = risks(g0, from(causal)), unseen = if (!is.null(new)) risks(from(baseline, new), from(causal, new)))
}
models <- list(
  M1 = spline_model(y ~ trt + vis + s(age) + s(nihss) + s(delay)),
  M2 = spline_model(y ~ trt * vis + s(age, by = arm) + s(nihss, by = arm) + s(delay, by = arm)),
  M3 = forest_model
)

rank_matched <- function(patients, g, subsamples) {
  rows <- arm_rows(patients)
  iteval::cbendelta(g[, 2] - g[, 1], patients$y, rows[[1]], rows[[2]], nresample = subsamples)
  iteval::cbeny0(g[, 1], g[, 2], patients$y, rows[[1]], rows[[2]], nresample = subsamples)
}
other_measures <- function(patients, g, reference, pairs, offsets = NULL) {
  iteval::mbcb(g[, 1], g[, 2], reference[, 1], reference[, 2])
  suppressWarnings(iteval::cal(g[, 1], g[, 2], patients$y, patients$trt, offsets[, 1], offsets[, 2]))
  Hmisc::rcorr.cens(g[pairs[, 2], 2] - g[pairs[, 1], 1], patients$y[pairs[, 2]] - patients$y[pairs[, 1]])
}

# One replicate. Prints the time to match its two new samples, then each model's with 1000 and with 10 subsamples.
one_replicate <- function() {
  drawn <- unlist(lapply(arm_rows(trial), sample, replace = TRUE))
  left_out <- setdiff(seq_len(nrow(trial)), drawn)
  samples <- list(trial[drawn, ], trial, trial[left_out, ])
  whole_pairs <- pair_up(trial)
  matching <- seconds(pairs <- list(pair_up(samples[[1]]), whole_pairs, pair_up(samples[[3]])))
  c(matching, sapply(models, function(model) {
    shared <- seconds({
      boot <- model(samples[[1]], samples[[3]])
      reference <- model(samples[[3]])$own
      everyone <- rbind(boot$own, boot$unseen)[match(seq_len(nrow(trial)), c(drawn, left_out)), ]
      other_measures(samples[[1]], boot$own, boot$own, pairs[[1]])
      other_measures(trial, everyone, m2_risks, pairs[[2]])
      other_measures(samples[[3]], boot$unseen, reference, pairs[[3]], reference)
    })
    risks <- list(boot$own, everyone, boot$unseen)
    shared + sapply(c(1000, 10), function(subsamples) seconds(Map(rank_matched, samples, risks, subsamples)))
  }))
}

m2_risks <- cbind(fits$m2_g0, fits$m2_g1)
rows <- arm_rows(trial)
cat(switch(arguments[3],
  mbcb = mean_seconds(3, function() iteval::mbcb(fits$m2_g0, fits$m2_g1)),
  cben_delta = seconds(iteval::cbendelta(fits$m2_g1 - fits$m2_g0, trial$y, rows[[1]], rows[[2]], nresample = 1000)),
  cben_y0 = seconds(iteval::cbeny0(fits$m2_g0, fits$m2_g1, trial$y, rows[[1]], rows[[2]], nresample = 1000)),
  matching = mean_seconds(3, function() pair_up(trial)),
  m2 = mean_seconds(2, function() models$M2(trial)),
  forest = seconds(models$M3(trial)),
  replicate = one_replicate()
), "\n")
