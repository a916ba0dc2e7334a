"""A filter that leaves out bad samples, and adds noise where the model is not trusted."""
