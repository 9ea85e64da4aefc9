"""Focus stacking: frames that are each sharp somewhere become one that is sharp everywhere."""
