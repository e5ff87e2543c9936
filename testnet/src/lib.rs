//! A local network of docketd processes, driven through the command line and HTTP.
