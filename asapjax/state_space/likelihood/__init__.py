"""The joint negative log-likelihood, and the likelihoods of age compositions within it."""
