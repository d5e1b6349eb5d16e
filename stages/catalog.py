"""The stages that build the graph's tables, in the order in which they run."""

from reachline.stages import condense, cycles, ingest, labels, layers, scc

GRAPH_STAGES = (ingest.STAGE, scc.STAGE, condense.STAGE, layers.STAGE, labels.STAGE, cycles.STAGE)
