/** One build of the image serves every step; the steps are in the files beside this one. */
import { buildImage, NO_IMAGES } from "../../support/image.ts";
import { lacking, testUnless } from "../../support/programs.ts";
import { conformanceSteps } from "./conformance_steps.ts";
import { downstreamSteps } from "./downstream_steps.ts";
import { loginSteps } from "./login_steps.ts";
import { startSteps } from "./start_steps.ts";

testUnless(NO_IMAGES ?? lacking({ ssh: "openssh-client" }), "the lockbox image", async (t) => {
  await using image = await buildImage({ target: "lockbox" });
  await startSteps(t, image);
  await loginSteps(t, image);
  await conformanceSteps(t, image);
  await downstreamSteps(t, image);
});
