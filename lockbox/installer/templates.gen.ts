// deno-fmt-ignore-file
// Generated from lockbox/installer/templates/ by scripts/embed.ts. Edit the files there, then run it.

/** The text of each file, by its path inside the folder. */
export const FILES: Readonly<Record<string, string>> = {
  "docker-compose.cuda.yml.tmpl": "services:\n  @@service@@:\n    environment:\n      - NVIDIA_VISIBLE_DEVICES=${@@prefix@@_GPUS:-all}\n    deploy:\n      resources:\n        reservations:\n          devices:\n            - driver: nvidia\n              capabilities: [gpu]\n",
};
