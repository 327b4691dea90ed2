"""The data of the what-if panel, for the scripts among the templates."""
