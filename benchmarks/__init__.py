"""Speed against peers (`python -m benchmarks`) and accuracy on real recordings."""
