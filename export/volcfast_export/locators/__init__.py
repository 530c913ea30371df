"""Training the learned locators."""
