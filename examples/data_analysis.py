"""Turns a CSV file into a chart and a summary file, and downloads both.

    python examples/data_analysis.py [sales.csv] [--output FOLDER]

Set OPENAI_BASE_URL and OPENAI_API_KEY as the server prints them. It needs a model that can write
Python, which the trial model cannot.
"""

import argparse
import os
import sys
import warnings
from pathlib import Path

from openai import AssistantEventHandler, OpenAI

SAMPLE = b"""month,region,revenue
January,North,1200
January,South,900
February,North,1350
February,South,1100
March,North,1280
March,South,1420
"""
REQUEST = "Chart the main figures in this file, and give me a summary of them as a CSV to download."


class Printer(AssistantEventHandler):
    def on_text_delta(self, delta, snapshot):
        print(delta.value or "", end="", flush=True)

    def on_tool_call_delta(self, delta, snapshot):
        print(delta.code_interpreter.input or "", end="", flush=True)
        for output in delta.code_interpreter.outputs or []:
            print(f"\n> {output.logs}" if output.type == "logs" else "\n> (a chart)")


def files_in(message):
    """A chart is a part of the message. A linked file is an attachment."""
    yield from (part.image_file.file_id for part in message.content if part.type == "image_file")
    yield from (attachment.file_id for attachment in message.attachments)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("csv", nargs="?", type=Path, help="by default, a small sample")
    parser.add_argument("--output", type=Path, default=Path("analysis"))
    parser.add_argument("--model", default="gpt-4o")
    arguments = parser.parse_args()
    if "OPENAI_BASE_URL" not in os.environ:
        parser.error("set OPENAI_BASE_URL and OPENAI_API_KEY as the server prints them")
    if arguments.csv and not arguments.csv.is_file():
        parser.error(f"{arguments.csv} is not a file")

    # The SDK marks the whole Assistants API as deprecated.
    warnings.simplefilter("ignore", DeprecationWarning)
    client = OpenAI()
    data = client.files.create(file=arguments.csv or ("sales.csv", SAMPLE), purpose="assistants")
    tools = [{"type": "code_interpreter"}]
    assistant = client.beta.assistants.create(
        model=arguments.model, instructions="You are a data analyst. Answer with code.", tools=tools
    )
    attachment = {"file_id": data.id, "tools": tools}
    thread = client.beta.threads.create(
        messages=[{"role": "user", "content": REQUEST, "attachments": [attachment]}]
    )
    with client.beta.threads.runs.stream(
        thread_id=thread.id, assistant_id=assistant.id, event_handler=Printer()
    ) as stream:
        run = stream.get_final_run()
    print()
    if run.status != "completed":
        sys.exit(f"The run is {run.status}: {run.last_error or run.incomplete_details}")

    messages = client.beta.threads.messages.list(thread.id, run_id=run.id, order="asc")
    file_ids = [file_id for message in messages for file_id in files_in(message)]
    if not file_ids:
        sys.exit("The model made no chart and linked no file. Try a stronger one.")
    arguments.output.mkdir(parents=True, exist_ok=True)
    for file_id in file_ids:
        path = arguments.output / Path(client.files.retrieve(file_id).filename).name
        client.files.content(file_id).write_to_file(path)
        print(f"Saved {path}")


if __name__ == "__main__":
    main()
