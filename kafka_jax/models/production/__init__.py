"""State-space production models (Chernienko and Chernienko 2019)."""
