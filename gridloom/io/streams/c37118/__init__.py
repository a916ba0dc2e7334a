"""The frames of IEEE C37.118-2005 and C37.118.2-2011, from bytes and to bytes. Nothing here opens a socket."""
