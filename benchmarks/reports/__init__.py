"""The tables of docs/benchmarks.md. Each public function makes one from the saved results."""
