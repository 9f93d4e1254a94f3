"""Usage: python_ndn_application.py current|legacy serve|fetch NAME

python-ndn's two interfaces sign commands differently, and only the current one echoes PIT tokens.
"""

import sys

from ndn import app, appv2, security, types

interface, role, name = sys.argv[1:]
CONTENT = b"x" * 8000


class Current:
    def __init__(self):
        self.app = appv2.NDNApp()

    def answer(self, interest_name, _parameters, reply, _context):
        reply(self.app.make_data(interest_name, CONTENT, security.DigestSha256Signer()))

    async def fetch(self):
        return (await self.app.express(name, appv2.pass_all, lifetime=20_000))[1]


class Legacy:
    def __init__(self):
        self.app = app.NDNApp(keychain=security.KeychainDigest())

    def answer(self, interest_name, _selectors, _parameters):
        self.app.put_data(interest_name, CONTENT)

    async def fetch(self):
        return (await self.app.express_interest(name, lifetime=20_000))[2]


async def report(client):
    try:
        print("intact" if await client.fetch() == CONTENT else "corrupt")
    except types.InterestNack as nack:
        print("nack", nack.reason)
    client.app.shutdown()


client = {"current": Current, "legacy": Legacy}[interface]()
if role == "serve":
    client.app.route(name)(client.answer)
    client.app.run_forever()
else:
    client.app.run_forever(after_start=report(client))
