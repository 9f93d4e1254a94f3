// Every program here takes a forwarder's URI as its first argument. Importing this connects to it.
import { enableNfdPrefixReg } from "@ndn/nfdmgmt";
import { TcpTransport, UdpTransport, UnixTransport } from "@ndn/node-transport";

const uri = new URL(process.argv[2]);
const address = { host: uri.hostname, port: Number(uri.port) };
const mtu = Number(uri.searchParams.get("mtu") ?? 8800);

const connect = {
  "unix:": () => UnixTransport.createFace({}, uri.pathname),
  "tcp:": () => TcpTransport.createFace({ l3: { local: true } }, address),
  "udp:": () => UdpTransport.createFace({ lp: { mtu } }, { ...address, recvBufferSize: 2 ** 22 }),
};

enableNfdPrefixReg(await connect[uri.protocol]());

export const parameters = process.argv.slice(3);

export function finish(result) {
  process.stdout.write(`${JSON.stringify(result)}\n`, () => process.exit());
}
