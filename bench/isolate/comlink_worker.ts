import { expose } from "comlink";
import { handlers } from "./work.ts";

expose(handlers);
