"""Training in PyTorch and scikit-learn, and export to ONNX. Internal; use `volcfast train`."""
