"""The registry of the kinds of study, from which their subcommands and their study files' keys follow."""
