// What the Node programs share. ../program.py is the other end.

const readline = require("node:readline");

function report(line) {
  console.log(JSON.stringify(line));
}

// Puts each of a task's questions to `turn`. Only the answer to the last is shown.
async function converse(task, turn) {
  if (task.earlier_question) await turn(task.earlier_question, () => {});
  return { notes: [], ...(await turn(task.question, (piece) => report({ piece }))) };
}

function serve(ask) {
  readline.createInterface({ input: process.stdin }).on("line", (line) =>
    ask(JSON.parse(line)).then(
      (reply) => report({ reply }),
      (error) => report({ error: error.stack }),
    ),
  );
}

module.exports = { converse, report, serve };
