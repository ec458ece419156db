"""From a fit to catch advice: reference points, harvest rules and forecasts."""
