# Prints the figures of tests/service/distribution.rs, by Panjer's recursion in actuar.
suppressMessages(library(actuar))

for (case in list(c(10, 1), c(100000, 1), c(10, 1000), c(1000, 1000))) {
  life <- seq_len(case[1]) - 1
  rate <- 0.001 * (1 + life %% 7) * (if (case[1] == 10) 10 else 1)
  units <- 5 + (life * 7) %% 23
  units[1] <- units[1] * case[2]
  sizes <- vapply(0:max(units), function(unit) sum(rate[units == unit]), 0) / sum(rate)
  size <- 1 / 0.09
  claims <- aggregateDist("recursive", model.freq = "negative binomial", model.sev = sizes, size = size,
                          prob = size / (size + sum(rate)), x.scale = 10000, maxit = 1e6, tol = 1e-12)
  points <- knots(claims)
  masses <- diff(c(0, claims(points)))
  attachments <- round(mean(claims) * c(1, 2), -3)
  above <- vapply(attachments, function(attachment) sum(masses * pmax(0, points - attachment)), 0)
  cat(case, format(c(mean(claims), claims(0), quantile(claims, c(0.5, 0.9, 0.99, 0.995)), attachments, above),
                   digits = 10, scientific = FALSE, trim = TRUE), "\n")
}
