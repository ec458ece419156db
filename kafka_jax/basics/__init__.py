"""What every layer uses: settings, messages and progress. No JAX is imported."""
