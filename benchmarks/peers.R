# Rscript peers.R TOOL FAMILY METHOD IN OUT. A row of IN holds the start, the bounds and a sorted sample.
arguments <- commandArgs(trailingOnly = TRUE)
tool <- arguments[1]; method <- arguments[3]

tr_p <- function(x, t) { e <- exp(-t[1] * x^2); (1 - e) * (1 + t[2] * e) }
tr_d <- function(x, t) { e <- exp(-t[1] * x^2); 2 * t[1] * x * e * (1 - t[2] + 2 * t[2] * e) }
tr_q <- function(p, t) sqrt(-log1p(-2 * p / (1 + t[2] + sqrt((1 + t[2])^2 - 4 * t[2] * p))) / t[1])
family <- switch(arguments[2],
  transmuted_rayleigh = list(k = 2, p = tr_p, d = tr_d, q = tr_q),
  weibull = list(k = 2, p = function(x, t) pweibull(x, t[1], t[2]), d = function(x, t) dweibull(x, t[1], t[2]),
                 q = function(p, t) qweibull(p, t[1], t[2])),
  ratio_rayleigh = list(k = 2,
    p = function(x, t) { g <- -expm1(-x^2 / (2 * t[2]^2)); g / (1 + t[1] - t[1]^g) },
    d = function(x, t) {
      e <- exp(-x^2 / (2 * t[2]^2)); w <- t[1]^(1 - e)
      x / t[2]^2 * e * (1 + t[1] - w + (1 - e) * w * log(t[1])) / (1 + t[1] - w)^2
    },
    q = function(p, t) {
      low <- 0 * p
      for (width in 2^-(1:45)) { g <- low + width; low <- low + width * (g / (1 + t[1] - t[1]^g) < p) }
      t[2] * sqrt(-2 * log1p(-low))
    }),
  shifted_transmuted_rayleigh = list(k = 3,
    p = function(x, t) tr_p((x - t[2]) * (x > t[2]), t[-2]), d = function(x, t) tr_d((x - t[2]) * (x > t[2]), t[-2]),
    q = function(p, t) t[2] + tr_q(p, t[-2])))

rows <- as.matrix(read.table(arguments[4])); dimnames(rows) <- NULL
k <- family$k; n <- ncol(rows) - 3 * k; j <- seq_len(n); position <- j / (n + 1)
weights <- (n + 1)^2 * (n + 2) / (j * (n - j + 1))
criterion <- switch(method,
  MLE = function(t, x) -sum(log(family$d(x, t))),
  LSE = function(t, x) sum((family$p(x, t) - position)^2),
  WLS = function(t, x) sum(weights * (family$p(x, t) - position)^2),
  CVM = function(t, x) sum((family$p(x, t) - (j - 0.5) / n)^2),
  PCE = function(t, x) sum((x - family$q(position, t))^2),
  MPS = function(t, x) { f <- family$p(x, t); -sum(log(c(f, 1) - c(0, f))) },
  AD = function(t, x) { f <- family$p(x, t); -sum((2 * j - 1) * (log(f) + log(1 - f[n:1]))) / n },
  RAD = function(t, x) { f <- family$p(x, t); -2 * sum(f) - sum((2 * j - 1) * log(1 - f[n:1])) / n })

if (tool == "fitdistrplus") suppressMessages(library(fitdistrplus))
dmodel <- function(x, a, b, c = NULL) family$d(x, base::c(a, b, c))
pmodel <- function(q, a, b, c = NULL) family$p(q, base::c(a, b, c))
fit <- function(row) {
  start <- row[1:k]; lower <- row[k + 1:k]; upper <- row[2 * k + 1:k]; x <- row[-(1:(3 * k))]
  if (tool == "nlminb") return(nlminb(start, criterion, x = x, lower = lower, upper = upper)$par)
  start <- setNames(as.list(start), letters[1:k])
  tryCatch(fitdist(x, "model", start = start, lower = lower, upper = upper)$estimate, error = function(e) rep(NaN, k))
}
options(warn = -1)
for (i in 1:3) fit(rows[1, ])  # lets R's byte compiler finish first
began <- Sys.time()
estimates <- apply(rows, 1, fit)
cat("\n", as.numeric(Sys.time() - began, units = "secs"), "\n")
write.table(t(estimates), arguments[5], row.names = FALSE, col.names = FALSE)
