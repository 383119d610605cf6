"""What the models share in fitting: Newton's method, the design matrix, strata and covariates."""
