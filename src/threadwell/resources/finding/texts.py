"""SQL for what was said, shared by the previews and the index so that the two agree."""


def text_of(message: str, most_characters: int) -> str:
    """A message's own text, without its pictures or the text of its files."""
    return f"""(
        SELECT left(string_agg(part ->> 'text', E'\\n'), {most_characters})
        FROM json_array_elements({message}.content) AS part
        WHERE part ->> 'kind' = 'text' AND part -> 'file' IS NULL
    )"""


# For a row of `runs`: the last thing that the user said before it. The run's first step only
# spares the search the rest of a long thread.
QUESTION = """(
    SELECT id, content FROM messages
    WHERE (thread_id, project_id) = (runs.thread_id, runs.project_id) AND role = 'user'
      AND seq <= coalesce(
          runs.last_input_seq,
          (SELECT min(seq) FROM steps WHERE (run_id, project_id) = (runs.id, runs.project_id)),
          9223372036854775807
      )
      AND (runs.last_input_seq IS NOT NULL OR created_at <= runs.created_at)
    ORDER BY seq DESC LIMIT 1
)"""
