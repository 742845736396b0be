"""One module for each public function, and for each command that has logic of its own."""
