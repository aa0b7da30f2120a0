"""Arrays on disk or in S3.

Start with `blobs`. Blobs lie in a `folder`, or in a `bucket` with `local_copies`. An array is
stored by `scanning` it, with `write_behind`. `part_rows` opens a matrix's part, and `file_rows`
maps its rows to those of the user's file.
"""
