// The baseline: Apple's library behind a bare HTTP server. It verifies and signs, and stores nothing.
// Arguments: the bundle id, the app id, the key id and the issuer id. root.pem and iap.p8 are in the working folder.
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import apple from "@apple/app-store-server-library";

const [bundleId, appId, keyId, issuerId] = process.argv.slice(2);

// The chain cache is on only with online checks, so those stay on and their one call does nothing.
const verifier = new apple.SignedDataVerifier([readFileSync("root.pem")], true, apple.Environment.PRODUCTION, bundleId, Number(appId));
verifier.checkOCSPStatus = async () => {};
const signer = new apple.PromotionalOfferV2SignatureCreator(readFileSync("iap.p8", "utf8"), keyId, issuerId, bundleId);

/** @type {(token: string) => Promise<string>} */
const notification = async (token) => {
  const { data } = await verifier.verifyAndDecodeNotification(token);
  await verifier.verifyAndDecodeTransaction(data.signedTransactionInfo);
  await verifier.verifyAndDecodeRenewalInfo(data.signedRenewalInfo);
  return "";
};

/** @type {(token: string) => Promise<string>} */
const realtime = async (token) => {
  const call = await verifier.verifyAndDecodeRealtimeRequest(token);
  const promotionalOfferSignatureV2 = signer.createSignature(call.productId, "HALF", call.originalTransactionId);
  return JSON.stringify({ promotionalOffer: { messageIdentifier: "0a1b2c3d-0000-4000-8000-000000000002", promotionalOfferSignatureV2 } });
};

const server = createServer((request, response) => {
  /** @type {Buffer[]} */
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", async () => {
    try {
      const answer = request.url === "/apple/notifications" ? notification : realtime;
      response.end(await answer(JSON.parse(Buffer.concat(chunks).toString()).signedPayload));
    } catch (error) {
      response.writeHead(400).end(String(error.status ?? error));
    }
  });
});
server.listen(0, "127.0.0.1", () => console.log(` listen=http://127.0.0.1:${server.address().port} admin_listen=none `));
