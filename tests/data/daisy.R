# Writes daisy.json: a mixed table with gaps and constant columns, and Gower's distances on it.
set.seed(1)
n <- 14
table <- data.frame(
  age = round(runif(n, 18, 80)), income = round(rlnorm(n, 10)), constant = 3,
  plan = factor(sample(c("free", "paid", "team"), n, TRUE)),
  region = factor(sample(c("north", "south"), n, TRUE)), same = factor("x")
)
table$income[c(2, 5)] <- NA
table$plan[c(5, 9)] <- NA
table$age[11] <- NA
listed <- function(x) {
  text <- if (is.factor(x)) sprintf('"%s"', x) else sprintf("%.17g", x)
  paste0("[", paste(ifelse(is.na(x), "null", text), collapse = ", "), "]")
}
columns <- paste0('"', names(table), '": ', sapply(table, listed), collapse = ", ")
distances <- listed(as.vector(cluster::daisy(table, metric = "gower")))
writeLines(sprintf('{"table": {%s}, "distances": %s}', columns, distances), "daisy.json")
