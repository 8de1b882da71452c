# The peers of missed_visits.py and published_trial.py. It needs mmrm, estimatr and HSAUR3.
#   Rscript peers.R simulated TRIALS.csv RESULTS.csv
#   Rscript peers.R published TRIAL.csv RESULTS.csv
arguments <- commandArgs(trailingOnly = TRUE)

# Every term has its own effect at each visit, and the covariance is unstructured.
repeated_measures <- function(rows, terms) {
  formula <- paste0("score ~ 0 + visit + visit:(treated + ", terms, ") + us(visit | subject)")
  mmrm::mmrm(as.formula(formula), rows)
}

last_effect <- function(fit, rows) {
  name <- paste0("visit", tail(levels(rows$visit), 1), ":treated")
  found <- mmrm::df_1d(fit, as.numeric(names(coef(fit)) == name))
  data.frame(estimate = found$est, std_error = found$se, df = found$df)
}

simulated <- function(source, results) {
  trials <- read.csv(source)
  trials[c("subject", "visit", "site")] <- lapply(trials[c("subject", "visit", "site")], factor)
  effects <- lapply(split(trials, trials$trial), function(rows)
    last_effect(repeated_measures(rows, "before + site"), rows))
  write.csv(do.call(rbind, effects), results, row.names = FALSE)
}

# The last visit's conditional means, with the means after dropout those of `after`. Analysing
# these gives the estimate that multiple imputation tends to.
conditional_means <- function(fit, rows, after) {
  terms <- ~ 0 + visit + visit:(treated + before + drug + length)
  means_of <- function(table) model.matrix(terms, table)[, names(coef(fit))] %*% coef(fit)
  means <- ifelse(is.na(rows$score), means_of(after), means_of(rows))
  covariance <- mmrm::VarCorr(fit)
  last <- nlevels(rows$visit)
  sapply(split(seq_len(nrow(rows)), rows$subject), function(own) {
    seen <- !is.na(rows$score[own])
    if (!any(seen)) return(means[own[last]])
    residuals <- (rows$score - means)[own[seen]]
    if (seen[last]) return(rows$score[own[last]])
    means[own[last]] + sum(covariance[last, seen] * solve(covariance[seen, seen], residuals))
  })
}

published <- function(trial, results) {
  data("BtheB", package = "HSAUR3")
  people <- data.frame(
    subject = factor(seq_len(nrow(BtheB))), treated = as.numeric(BtheB$treatment == "BtheB"),
    before = BtheB$bdi.pre, drug = BtheB$drug, length = BtheB$length
  )
  rows <- do.call(rbind, lapply(c(2, 3, 5, 8), function(month)
    cbind(people, visit = month, score = BtheB[[paste0("bdi.", month, "m")]])))
  rows$visit <- factor(rows$visit)
  write.csv(rows, trial, row.names = FALSE)
  fit <- repeated_measures(rows, "before + drug + length")
  model <- score ~ treated + before + drug + length
  jumped <- cbind(people, score = conditional_means(fit, rows, transform(rows, treated = 0)))
  completers <- subset(rows, visit == 8 & !is.na(score))
  robust <- estimatr::lm_robust(model, completers, clusters = as.integer(subject), se_type = "CR2")
  write.csv(rbind(
    completers = c(robust$coefficients[2], robust$std.error[2], robust$df[2]),
    missing_at_random = last_effect(fit, rows),
    jump_to_reference = c(coef(lm(model, jumped))[2], NA, NA)
  ), results)
}

match.fun(arguments[1])(arguments[2], arguments[3])
