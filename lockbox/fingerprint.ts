/** A public key's fingerprint, as `ssh-keygen -l` prints it. */
export async function fingerprint(key: Uint8Array): Promise<string> {
  const digest = await crypto.subtle.digest("SHA-256", new Uint8Array(key));
  return `SHA256:${new Uint8Array(digest).toBase64({ omitPadding: true })}`;
}
