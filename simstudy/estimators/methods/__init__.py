"""The built-in methods. Each is a `Method` that decorates its criterion."""
