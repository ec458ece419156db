"""KAFKA: cohort analysis corrected by a Kalman filter (Mikheyev 2016)."""
