// Runs in a browser. It posts each step's result to the test, whose reply starts the next step.
import { produce } from "@ndn/endpoint";
import { Certificate, generateSigningKey } from "@ndn/keychain";
import { enableNfdPrefixReg } from "@ndn/nfdmgmt";
import { Component, Data, digestSigning, Name, ValidityPeriod } from "@ndn/packet";
import { retrieveMetadata } from "@ndn/rdr";
import { fetch as fetchSegments } from "@ndn/segmented-object";
import { Encoder } from "@ndn/tlv";
import { WsTransport } from "@ndn/ws-transport";

const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

async function report(result) {
  return (await fetch("/report", { method: "POST", body: JSON.stringify(result) })).json();
}

async function makeKeys() {
  const [rootKey, rootPublic] = await generateSigningKey("/site");
  const [key, publicKey] = await generateSigningKey("/site/alice");
  const root = await Certificate.selfSign({ privateKey: rootKey, publicKey: rootPublic });
  const certificate = await Certificate.issue({
    issuerPrivateKey: rootKey.withKeyLocator(root.name),
    issuerId: Component.from("site"),
    validity: ValidityPeriod.daysFromNow(1),
    publicKey,
  });
  return { root, certificate, signer: key.withKeyLocator(certificate.name) };
}

async function digestOf(name) {
  const content = await fetchSegments(name, { verifier: digestSigning });
  return hex(new Uint8Array(await crypto.subtle.digest("SHA-256", content)));
}

async function run() {
  const { root, certificate, signer } = await makeKeys();
  const { uri, file, prefix, local } = await report({ anchor: hex(Encoder.encode(root.data)) });
  const face = await WsTransport.createFace({ l3: { local } }, uri);

  const { name } = await retrieveMetadata(new Name(file), { retx: 3 });
  await report({ digest: await digestOf(name) });
  await report({ digest: await digestOf(name) });

  const held = new Map([root, certificate].map((each) => [`${each.name}`, each]));
  enableNfdPrefixReg(face, {
    signer,
    preloadCertName: certificate.name,
    preloadFromKeyChain: { getCert: async (wanted) => held.get(`${wanted}`) },
  });
  produce(prefix, async (interest) => new Data(interest.name, new TextEncoder().encode("a page")));
}

run().catch((error) => report({ error: `${error.stack}` }));
