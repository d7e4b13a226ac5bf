"""Files, uploads and vector stores."""
