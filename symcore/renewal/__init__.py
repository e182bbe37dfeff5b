"""Renewal equations, attestation and Sedyakin's principle."""
