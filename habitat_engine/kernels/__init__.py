"""Pure JAX on bare arrays."""
