"""Renewal processes, attestation and Sedyakin's principle."""
