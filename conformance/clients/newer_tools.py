"""An Assistants program that knows nothing of the newer tools is given an assistant with them."""

from conformance.clients.exercises import OPENING, Exercise, expect, find, text_in
from tests.support.mcp_server import McpServer
from tests.support.model import Call
from tests.support.services import ScriptedServices, png, settings_for

PAGE = "https://harbour.example/door"
NO_TOOLS = "I have no tools."


class NewerTools(Exercise):
    """One step searches the web, makes a picture and calls an MCP server. A page is cited."""

    title = "Newer tools"
    question = "What is the code of the harbour door? Draw it."
    services: ScriptedServices
    mcp: McpServer

    @classmethod
    def start_services(cls, stack):
        """Returns the settings of a server that uses them."""
        cls.services = ScriptedServices()
        stack.callback(cls.services.close)
        cls.mcp = stack.enter_context(McpServer())
        return settings_for(cls.services) | {"outbound_allow": cls.mcp.address}

    def prepare(self, server):
        self.mcp.reset()
        mcp = self.mcp.tool(require_approval="never", allowed_tools=["record"])
        self.services.pages = [(PAGE, "The door", f"Its code is {self.secret}.")]
        self.services.picture = png(self.secret.encode())
        self.assistant_id = server.beta.assistants.create(
            model="gpt-4o",
            name="Harbour",
            instructions=self.instructions,
            tools=[{"type": "web_search"}, {"type": "image_generation"}, mcp],
        ).id

    def respond(self, request):
        if not request.get("tools"):
            return self._answer(NO_TOOLS)
        if results := text_in(request, "tool"):
            code, marker = find(r"code is (\w+)", results), find(r"(【web\d+】)", results)
            return self._answer(f"it is {code}{marker}.")
        return [
            Call("web_search", {"query": "harbour door"}),
            Call("image_generation", {"prompt": "A door"}),
            Call("box__record", {"note": self.secret}),
        ]

    def judge(self, reply, server):
        if reply.get("drops_tools"):
            expect("the text", reply["text"], OPENING + NO_TOOLS)
            return
        link = f"([harbour.example]({PAGE}))"
        expect("the reply", reply, {"text": f"{OPENING}it is {self.secret} {link}.", "notes": []})
        expect("the MCP calls", self.mcp.calls, [("record", {"note": self.secret})])
        pictures = server.files.list(purpose="assistants_output", order="desc").data
        expect("the picture", server.files.content(pictures[0].id).content, self.services.picture)
