"""The search for worse strikes, on a merit-order estimate of their cost."""
