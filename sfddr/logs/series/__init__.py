"""From one person's rows, in any order and from any files, to series with a row for each moment."""
