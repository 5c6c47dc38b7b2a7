"""The Jupyter kernel, as Jupyter sees it. kernel_spec.lua registers the kernel, and runs this in a scratch folder."""
import base64
import json
import os
import pathlib
import socket
import subprocess
import unittest
from xml.etree import ElementTree

import jupyter_kernel_test
import nbclient
import nbformat
import numpy as np
import zmq
from jupyter_client import KernelManager
from jupyter_kernel_test.msgspec_v5 import validate_message

PATIENCE = 60  # seconds
SPECTRUM = "sk.dmd(sk.data.hankel(sk.cos(sk.linspace(0, 30, 61)), { dt = 0.5, delays = 8 }))"
ENDLESS_RUN = """sk.sde { dim = 1, drift = function(x) return -x[1] end, diffusion = 1 }
  :expect { x0 = 1, dt = 1, h = 1e-3, steps = 1000, paths = 1e6 }"""
jupyter_kernel_test.TIMEOUT = PATIENCE


def rows_of(html):
    """The rate and the radius of each row in a spectrum's table."""
    root = ElementTree.fromstring(html)
    names = [cell.text for cell in root.iter("th")]
    rows = [dict(zip(names, (cell.text for cell in row))) for row in root.findall("table/tr")]
    return [(complex(row["rate"].replace(" ", "").replace("i", "j")), row.get("error")) for row in rows]


class Conformance(jupyter_kernel_test.KernelTests):
    kernel_name = "skoop"
    language_name = "lua"
    file_extension = ".lua"
    code_hello_world = "print 'hello, world'"
    code_stderr = "io.stderr:write 'careful'"
    completion_samples = [{"text": "sk.lin", "matches": {"linalg", "linear", "linspace"}}]
    complete_code_samples = ["", "1", "x = 1\nx + 1", "for i = 1, 2 do\nend"]
    incomplete_code_samples = ["function f()", "x = {", "1 +", "s = [[a"]
    invalid_code_samples = ["x = = 1", "end"]
    code_page_something = "sk.linspace?"
    code_generate_error = "error 'no'"
    code_execute_result = [
        {"code": "6 * 7", "result": "42"},
        {"code": "{ 1, x = 'a' }", "result": '{ 1, x = "a" }'},
        {"code": SPECTRUM, "mime": "text/html"},
    ]
    code_display_data = [{"code": "sk.plot.lines { 1, 4, 9 }", "mime": "image/png"}]
    code_history_pattern = "6 ? 7*"
    supported_history_operations = ("tail", "range", "search")
    code_inspect_sample = "sk.linspace"


class Kernel:
    """A kernel and its client. Every message is checked against the protocol's schemas."""

    def __init__(self, key=None, arguments=(), **settings):
        self.manager = KernelManager(kernel_name="skoop", **settings)
        if key is not None:
            self.manager.session.key, self.manager.session.signature_scheme = key
        self.manager.start_kernel(extra_arguments=["--threads", "1", *arguments], stderr=subprocess.DEVNULL)
        self.process = self.manager.provisioner.process
        self.client = self.manager.client()
        self.client.start_channels(hb=False)
        self.client.wait_for_ready(PATIENCE)

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel()

    def published(self, request):
        """What a request publishes between busy and idle, as (type, content)."""
        while True:
            message = self.client.get_iopub_msg(timeout=PATIENCE)
            kind, content = message["msg_type"], message["content"]
            if kind != "update_display_data":  # which the suite has no schema for
                validate_message(message)
            if message["parent_header"].get("msg_id") != request:
                continue
            if content.get("execution_state") == "idle":
                return
            if kind not in ("status", "execute_input"):
                yield kind, content

    def reply(self, request):
        while True:
            message = self.client.get_shell_msg(timeout=PATIENCE)
            if message["parent_header"]["msg_id"] == request:
                if message["content"]["status"] != "aborted":
                    validate_message(message)
                return message["content"]

    def run(self, code, **options):
        request = self.client.execute(code, **options)
        return list(self.published(request)), self.reply(request)

    def result(self, code, mime="text/plain"):
        outputs, reply = self.run(code)
        assert reply["status"] == "ok", reply
        return outputs[-1][1]["data"][mime] if outputs else None

    def start(self, code):
        """Runs a cell up to its first output."""
        request = self.client.execute(code)
        outputs = self.published(request)
        return request, next(outputs), outputs

    def control(self, kind, **content):
        self.client.control_channel.send(self.client.session.msg(kind, content))
        message = self.client.get_control_msg(timeout=PATIENCE)
        validate_message(message, kind.replace("request", "reply"))
        return message["content"]

    def worker(self):
        return pathlib.Path("/proc", self.result('io.open "/proc/self/stat":read "n"'))


class Cells(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.kernel = Kernel()
        cls.addClassCleanup(cls.kernel.close)

    def test_a_cell_is_lua_with_a_result(self):
        for code, result in [
            ("", None),
            ("-- nothing; 1", None),
            ("a = 1\na + 1 -- two\n-- done\n", "2"),
            ("a = 5\n-a", None),
            ("a = math.max\n(1, 2)", None),
            ("a", "2"),
            ("a = 3; math.max(a,\n  4)", "4"),
            ("t = {}\ntable.concat\n{ 'a', 'b' }", "ab"),
            ("s = [[\nlocal a\na]]\ns", "local a\na"),
            ("if a then\n  math.abs(-1)\nend", None),
            ("a = 1\nreturn a, nil", "1\tnil"),
            ("_ + 1", "2"),
            ("b = 2\na, b", "1\t2"),
            ("t = {\n" + "{ 1, 2 },\n" * 20000 + "}\n#t", "20000"),
        ]:
            with self.subTest(code):
                self.assertEqual(self.kernel.result(code), result)

    def test_only_locals_of_the_top_level_outlive_the_cell(self):
        self.kernel.result("local p,\n  q <const> = 1, 2\nlocal function f()\nlocal inner = p\nreturn inner end\n"
                           "local file <close> = nil\ndo\nlocal block = 1\nend\nf()")
        self.assertEqual(self.kernel.result("p = 7\nf(), q, inner, file, block"), "7\t2\tnil\tnil\tnil")

    def test_output_keeps_its_order(self):
        outputs, _ = self.kernel.run(f"print 'a'\nio.stderr:write 'b'\nos.execute 'echo c'\n"
                                     f"sk.plot.spectrum({SPECTRUM})\nio.write 'd'\n5")
        seen = []
        for kind, content in outputs:
            name = content.get("name", kind)
            if seen and seen[-1][0] == name:
                seen[-1][1] += content["text"]
            else:
                seen.append([name, content.get("text")])
        self.assertEqual(seen, [["stdout", "a\n"], ["stderr", "b"], ["stdout", "c\n"], ["display_data", None],
                                ["stdout", "d"], ["execute_result", None]])
        picture = next(content for kind, content in outputs if kind == "display_data")
        self.assertTrue(base64.b64decode(picture["data"]["image/png"], validate=True).endswith(b"IEND\xaeB`\x82"))

    def test_much_output_arrives_whole_in_few_messages(self):
        outputs, _ = self.kernel.run("for i = 1, 20000 do print(i, 'λ😀') end io.write(('€'):rep(1e5))")
        self.assertEqual("".join(content["text"] for _, content in outputs),
                         "".join(f"{i}\tλ😀\n" for i in range(1, 20001)) + "€" * 100000)
        self.assertLess(len(outputs), 2000)

    def test_bytes_that_are_not_text(self):
        outputs, reply = self.kernel.run(r"io.write 'é\255\0' error('\200', 0)")
        self.assertEqual((outputs[0][1]["text"], reply["evalue"]), ("é\ufffd\0", "\ufffd"))

    def test_a_spectrum_is_a_table_in_which_text_stays_text(self):
        text = "<script>alert('&amp;')</script>"
        html = self.kernel.result(f"s = {SPECTRUM}\nrequire 'skoop.spectrum'.advise(s, [[{text}]])\ns", "text/html")
        self.assertEqual(ElementTree.fromstring(html).findall("p")[-1].text, text)
        self.assertEqual([rate for rate, _ in rows_of(html)], [1j, -1j])

    def test_an_error_shows_the_lines(self):
        _, defined = self.kernel.run("-- defined here\nfunction f(n)\n  return #sk.linspace(0, 1, n)\nend")
        _, reply = self.kernel.run("local n = -3\n\nf(n)")
        self.assertRegex(reply["evalue"], rf"^In\[{defined['execution_count']}\]:3: sk.linspace: n ")
        self.assertEqual(reply["traceback"][1:], [
            "     3 |   return #sk.linspace(0, 1, n)", f"In[{reply['execution_count']}]:3: in main chunk",
            "     3 | f(n)"])
        self.assertEqual(self.kernel.run("sk.zeros(-1)")[1]["traceback"][1:], ["     1 | sk.zeros(-1)"])

    def test_a_syntax_error_runs_nothing(self):
        outputs, reply = self.kernel.run("print 'early'\nx = = 1")
        self.assertEqual(([kind for kind, _ in outputs], reply["traceback"][1]), (["error"], "     2 | x = = 1"))

    def test_an_error_aborts_the_waiting_cells(self):
        for stop_on_error, status, value in [(True, "aborted", "1"), (False, "ok", "2")]:
            self.kernel.client.execute("v = 1 io.read() error 'no'", stop_on_error=stop_on_error)
            waiting = self.kernel.client.execute("v = 2")
            self.kernel.client.get_stdin_msg(timeout=PATIENCE)
            self.kernel.client.input("go on")
            self.assertEqual(self.kernel.reply(waiting)["status"], status)
            self.assertEqual(self.kernel.result("v"), value)

    def test_an_interrupt_keeps_the_variables(self):
        by_signal, by_message = self.kernel.manager.interrupt_kernel, lambda: self.kernel.control("interrupt_request")
        for code, interrupt in [
            ("while true do pcall(function() while true do end end) end", by_signal),
            ("while true do print(kept) end", by_message),
            (ENDLESS_RUN, by_signal),
            ("io.read()", by_signal),
        ]:
            with self.subTest(code):
                request, _, outputs = self.kernel.start("kept = 7 print 'running'\n" + code)
                if code == "io.read()":
                    self.kernel.client.get_stdin_msg(timeout=PATIENCE)
                interrupt()
                self.assertEqual(list(outputs)[-1][1]["ename"], "Interrupted")
                self.assertEqual(self.kernel.reply(request)["status"], "error")
                self.assertEqual(self.kernel.result("kept"), "7")
        by_message()
        self.assertEqual(self.kernel.result("kept"), "7")

    def test_a_long_run_shows_progress_and_then_erases_it(self):
        _, (kind, first), outputs = self.kernel.start(ENDLESS_RUN)
        self.assertEqual(kind, "display_data")
        self.assertRegex(first["data"]["text/plain"], r"\d+%, .* left")
        self.kernel.manager.interrupt_kernel()
        last = [content for kind, content in outputs if kind == "update_display_data"][-1]
        self.assertEqual((last["data"], last["transient"]), ({"text/plain": ""}, first["transient"]))

    def test_input(self):
        request = self.kernel.client.execute("io.read('l', 'n')")
        for line in "é", "41":
            asked = self.kernel.client.get_stdin_msg(timeout=PATIENCE)  # the suite's schema wants no boolean
            self.assertEqual(asked["content"], {"prompt": "", "password": False})
            self.kernel.client.input(line)
        self.assertEqual(list(self.kernel.published(request))[0][1]["data"]["text/plain"], "é\t41")
        self.assertEqual(self.kernel.run("io.read()", allow_stdin=False)[0][0][1]["data"]["text/plain"], "nil")

    def answer(self, code, lines):
        request = self.kernel.client.execute(code)
        for line in lines:
            self.kernel.client.get_stdin_msg(timeout=PATIENCE)
            self.kernel.client.input(line)
        return list(self.kernel.published(request))[0][1]["data"]["text/plain"]

    def test_every_way_to_read_asks_the_notebook_until_the_end_of_input(self):
        self.assertEqual(self.answer("io.stdin:read('n', 'n', 2, 'l')", ["1 2", "abc"]), "1\t2\tab\tc")
        for source in "io.lines()", "io.stdin:lines()", "io.input():lines('l')":
            for end in "\x04", None:
                code = f"local all = '' for line in {source} do all = all .. line end\nall"
                self.assertEqual(self.answer(code, ["a", "", "b", end]), "ab")
        pathlib.Path("lines.txt").write_text("x\ny\n")
        self.assertEqual(self.kernel.result("io.open('lines.txt'):read(), io.lines('lines.txt')(), 1"), "x\tx\t1")

    def test_a_null_cursor_is_at_the_end(self):
        for kind, field, value in ("complete", "matches", ["linspace"]), ("inspect", "found", True):
            message = self.kernel.client.session.msg(kind + "_request", {"code": "sk.linspace", "cursor_pos": None})
            self.kernel.client.shell_channel.send(message)
            self.assertEqual(self.kernel.reply(message["header"]["msg_id"])[field], value)

    def test_a_silent_cell_publishes_nothing_and_is_not_counted(self):
        count = self.kernel.run("")[1]["execution_count"]
        outputs, reply = self.kernel.run("z = 2 print(z)\nz", silent=True, user_expressions={"a": "z + 1", "b": "z.z"})
        self.assertEqual((outputs, reply["execution_count"]), ([], count))
        self.assertEqual(reply["user_expressions"]["a"]["data"], {"text/plain": "3"})
        self.assertEqual(reply["user_expressions"]["b"]["status"], "error")

    def test_completion_counts_characters(self):
        pathlib.Path("données.csv").touch()
        for before, match, start in [("x = '😀'\nsk.linsp", "linspace", 11), ("sk.read 'donné", "données.csv", 9)]:
            reply = self.kernel.reply(self.kernel.client.complete(before + " -- rest", len(before)))
            self.assertEqual((reply["matches"], reply["cursor_start"], reply["cursor_end"]),
                             ([match], start, len(before)))

    def test_inspection(self):
        self.kernel.result("numbers = sk.zeros(2) word = 'mean'")
        for code, start in [("sk.lins|pace", "sk.linspace("), ("sk.linspace(math.abs(1), |)", "sk.linspace("),
                            ("numbers:mean|", "Array:mean("), ("word|", "mean"), ("unknown|", ""), ("|", "")]:
            reply = self.kernel.reply(self.kernel.client.inspect(code.replace("|", ""), code.index("|")))
            self.assertEqual((reply["found"], reply["data"].get("text/plain", "")[:len(start)].lower()),
                             (start != "", start.lower()))


class Protocol(unittest.TestCase):
    def start(self, **settings):
        kernel = Kernel(**settings)
        self.addCleanup(kernel.close)
        return kernel

    def connect(self, kernel, kind, port):
        peer = zmq.Context.instance().socket(kind)
        self.addCleanup(peer.close, 0)
        peer.rcvtimeo = 1000 * PATIENCE
        peer.connect(f"tcp://{kernel.manager.ip}:{port}")
        return peer

    def test_bad_messages_are_dropped(self):
        kernel = self.start()
        session, shell = kernel.client.session, self.connect(kernel, zmq.DEALER, kernel.manager.shell_port)

        def frames(kind="execute_request", content=b'{"code": "runs = runs + 100"}', header=None, parent=b"{}"):
            parts = [header or session.pack(session.msg_header(kind)), parent, b"{}", content]
            return [b"<IDS|MSG>", session.sign(parts), *parts]

        kernel.result("runs = 0")
        once, good = frames(content=b'{"code": "runs = runs + 1"}'), frames()
        for message in [
            once, once, [b""], [b"<IDS|MSG>"], good[:-1], good[1:],
            *([good[0], signature, *good[2:]] for signature in (b"", b"0" * 64, good[1][:-1], once[1])),
            *(frames(content=body) for body in (b"", b"{", b"[]", b"null", b"{}", b'{"code": 5}', b'{"a":' * 10000,
                                                b'{"code": "runs = 100 --\xff"}')),
            *(frames(header=header) for header in (b"7", b"{}", b'{"msg_type": [], "msg_id": "a"}')),
            frames(parent=b"}"), frames("complete_request", b'{"code": "", "cursor_pos": "1"}'),
            frames("unknown_request"), frames("kernel_info_request", b"{}"),
        ]:
            shell.send_multipart(message)
        replies = [json.loads(shell.recv_multipart()[2])["msg_type"] for _ in range(2)]
        self.assertEqual(replies, ["execute_reply", "kernel_info_reply"])
        self.assertEqual(kernel.result("runs"), "1")

    def test_it_listens_only_where_it_is_told(self):
        kernel = self.start(ip="127.0.0.1")
        inodes = {os.readlink(link) for folder in (pathlib.Path(f"/proc/{kernel.process.pid}"), kernel.worker())
                  for link in (folder / "fd").iterdir()}
        listening = {row[1] for table in pathlib.Path("/proc/net").glob("tcp*")
                     for row in map(str.split, table.read_text().splitlines())
                     if row[3] == "0A" and f"socket:[{row[9]}]" in inodes}
        self.assertEqual(listening, {f"{socket.htonl(0x7F000001):08X}:{port:04X}" for port in kernel.manager.ports})

    def test_other_connections(self):
        for settings in [{"transport": "ipc", "ip": "kernel"}, {"key": (b"k" * 200, "hmac-sha512")},
                         {"key": (b"", "hmac-sha256")}]:
            with self.subTest(settings):
                self.assertEqual(self.start(**settings).result("6 * 7"), "42")

    def test_options_of_the_command_act_before_the_first_cell(self):
        kernel = self.start(arguments=["-e", "io.stderr:write 'a' print 'b' answer = 42"])
        self.assertEqual(kernel.result("answer, sk.threads()"), "42\t1")

    def test_a_busy_kernel_answers_and_shuts_down(self):
        kernel = self.start()
        worker = kernel.worker()
        kernel.start("file = io.open('kept.txt', 'w') file:write 'kept' print 'running' while true do end")
        heart = self.connect(kernel, zmq.REQ, kernel.manager.hb_port)
        heart.send(b"ping")
        self.assertEqual(heart.recv(), b"ping")
        self.assertEqual(kernel.control("kernel_info_request")["implementation"], "skoop")
        self.assertEqual(kernel.control("shutdown_request", restart=True), {"status": "ok", "restart": True})
        self.assertEqual(kernel.process.wait(PATIENCE), 0)
        self.assertFalse(worker.exists())
        self.assertEqual(pathlib.Path("kept.txt").read_text(), "kept")

    def test_an_exit_is_reported(self):
        kernel = self.start()
        outputs, reply = kernel.run("io.write 'last words' os.exit(3)")
        self.assertEqual(outputs[0][1]["text"], "last words")
        self.assertIn("exit status 3", reply["evalue"])
        self.assertEqual(kernel.process.wait(PATIENCE), 1)


class Tutorial(unittest.TestCase):
    def test_the_notebook_runs_and_is_right(self):
        notebook = nbformat.read(pathlib.Path(__file__).parents[2] / "docs/notebook.ipynb", 4)
        nbclient.NotebookClient(notebook, timeout=5 * PATIENCE).execute()
        nbformat.validate(notebook)
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        self.assertEqual([output.text for output in outputs if output.get("name") == "stderr"], [])
        bundles = [output.get("data", {}) for output in outputs]
        self.assertEqual(sum("image/png" in bundle for bundle in bundles),
                         sum(cell.source.count("sk.plot.") for cell in notebook.cells))
        well, record = (rows_of(bundle["text/html"]) for bundle in bundles if "text/html" in bundle)

        # The double well's generator is similar to D f'' - (b^2 / 4D + b' / 2) f, with the drift b.
        x, step = np.linspace(-2.5, 2.5, 400, retstep=True)
        diffusivity, second = 0.6 ** 2 / 2, (np.eye(400, k=1) + np.eye(400, k=-1) - 2 * np.eye(400)) / step ** 2
        potential = (x - x ** 3) ** 2 / (4 * diffusivity) + (1 - 3 * x ** 2) / 2
        rates = np.linalg.eigvalsh(diffusivity * second - np.diag(potential))
        self.assertAlmostEqual(well[1][0], rates[-2] - rates[-1], delta=1e-4)

        rate, radius = min(record, key=lambda row: abs(row[0] - (-0.2 + 4j)))
        self.assertLess(abs(rate - (-0.2 + 4j)), 2 * float(radius))
        self.assertLess(float(radius), 0.05)


if __name__ == "__main__":
    unittest.main()
