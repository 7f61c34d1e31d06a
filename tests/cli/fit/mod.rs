//! Calibration, scores and forecasts.
