"""Tables in binary formats, with what each declares about its values."""
