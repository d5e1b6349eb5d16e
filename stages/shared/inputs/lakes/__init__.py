"""Tables that keep replaced files beside their current ones, which only a log tells apart."""
