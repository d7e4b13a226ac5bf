// The Codex binary. Arguments: http or socket, and then a model if not its default.

const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");
const { converse, serve } = require("../common.cjs");

const [transport, model] = process.argv.slice(2);
const CODEX = path.join(process.env.NODE_PATH, ".bin", "codex");

const configuration = (task) => `
${model ? `model = "${model}"` : ""}
model_provider = "threadwell"
developer_instructions = ${JSON.stringify(task.instructions)}
sandbox_mode = "read-only"
web_search = "disabled"
check_for_update_on_startup = false
analytics.enabled = false
feedback.enabled = false
otel = { exporter = "none", metrics_exporter = "none" }

[features]
apps = false
plugins = false
remote_plugin = false
daemon_auto_start = false
daemon_updates = false
unbounded_connection_retries = false

[model_providers.threadwell]
name = "Threadwell"
base_url = "${process.env.OPENAI_BASE_URL}"
env_key = "OPENAI_API_KEY"
wire_api = "responses"
supports_websockets = ${transport === "socket"}
request_max_retries = 0
stream_max_retries = 0
`;

serve(async (task) => {
  const home = fs.mkdtempSync(path.resolve("codex-"));
  fs.writeFileSync(path.join(home, "config.toml"), configuration(task));
  let resume = [];
  return converse(task, async (question) => {
    const ran = spawnSync(CODEX, ["exec", "--json", "--skip-git-repo-check", ...resume, question], {
      env: { ...process.env, CODEX_HOME: home },
      stdio: ["ignore", "pipe", "pipe"],
      encoding: "utf8",
      timeout: 100_000,
    });
    // It leaves a WebSocket that fails for HTTP, and says so only in passing.
    if (ran.status !== 0 || /falling back/i.test(ran.stdout + ran.stderr)) {
      throw new Error(`${ran.error ?? ""}${ran.stdout}${ran.stderr}`);
    }
    const events = ran.stdout.trim().split("\n").map(JSON.parse);
    resume = ["resume", events[0].thread_id];
    return { text: events.findLast((event) => event.item?.type === "agent_message").item.text };
  });
});
