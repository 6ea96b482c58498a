"""The EPANET toolkit's constants, with the values of its `epanet2_enums.h`."""

from enum import IntEnum


class Node(IntEnum):
    """Properties of a node."""

    ELEVATION = 0
    BASE_DEMAND = 1
    PATTERN = 2
    EMITTER = 3
    TANK_LEVEL = 8
    DEMAND = 9
    HEAD = 10
    PRESSURE = 11
    TANK_DIAMETER = 17
    MIN_VOLUME = 18
    VOLUME_CURVE = 19
    MIN_LEVEL = 20
    MAX_LEVEL = 21
    VOLUME = 24
    MAX_VOLUME = 25
    CAN_OVERFLOW = 26
    DEMAND_DEFICIT = 27


class Link(IntEnum):
    """Properties of a link."""

    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    VELOCITY = 9
    STATUS = 11
    SETTING = 12
    POWER = 13
    SPEED_PATTERN = 15
    STATE = 16
    #: Of a positional control valve. Only 2.3 has it.
    OPENING_CURVE = 25


class LinkState(IntEnum):
    """The solver's own status of a link. Those up to `CLOSED` carry no water."""

    #: A pump that cannot lift against the head.
    STALLED = 0
    #: By a tank that is full or empty. Version 2.3 also gives it to an idle pump of constant power.
    SHUT_BY_TANK = 1
    CLOSED = 2
    OPEN = 3
    #: A valve that regulates.
    ACTIVE = 4
    #: A pump beyond the end of its curve.
    RUN_OUT = 5
    #: Valves that are wide open and, by the engine's account, miss their setting.
    MISSES_FLOW = 6
    MISSES_PRESSURE = 7


class ControlType(IntEnum):
    """What sets off a simple control."""

    BELOW = 0
    ABOVE = 1
    TIME = 2
    CLOCK_TIME = 3


class NodeType(IntEnum):
    """Kinds of node."""

    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkType(IntEnum):
    """Kinds of link."""

    CHECK_VALVE_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9


class Count(IntEnum):
    """What the engine counts."""

    NODES = 0
    LINKS = 2
    PATTERNS = 3
    CONTROLS = 5
    RULES = 6


class Time(IntEnum):
    """Time parameters, in seconds."""

    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    PATTERN_START = 4
    REPORT_STEP = 5
    REPORT_START = 6
    RULE_STEP = 7
    CLOCK_START = 10


class EngineOption(IntEnum):
    """Analysis options."""

    TRIALS = 0
    ACCURACY = 1
    EMITTER_EXPONENT = 3
    DEMAND_MULTIPLIER = 4
    HEADLOSS_FORMULA = 7
    SPECIFIC_GRAVITY = 12
    VISCOSITY = 13
    #: Trials after `TRIALS` with the statuses frozen; negative if the run is to stop instead.
    EXTRA_TRIALS = 14
    CHECK_FREQUENCY = 15
    MAX_CHECK = 16
    DAMP_LIMIT = 17
    #: Only 2.3 has these two.
    DEFAULT_PATTERN = 23
    EMITTER_BACKFLOW = 24


class Status(IntEnum):
    """How a solve ended. The engine reports only one warning where several apply."""

    OK = 0
    UNBALANCED = 1
    UNSTABLE = 2
    DISCONNECTED = 3
    PUMP_FAILS = 4
    VALVE_FAILS = 5
    NEGATIVE_PRESSURE = 6
    UNSOLVABLE = 7

    @property
    def meaning(self) -> str:
        """The status in words."""
        return (
            "the system is solved",
            "the system is unbalanced: the solver did not converge",
            "the system is unstable: links keep changing status",
            "nodes with demand are cut off from every source",
            "a pump cannot deliver its flow or head",
            "a valve cannot deliver its flow or pressure",
            "nodes with demand have negative pressure",
            "the equations cannot be solved",
        )[self]


#: The `EN_initH` flag that resets the flows. A warm start would let one solve sway the next.
COLD_START = 10
#: The `EN_getstatistic` codes for the trials that the last solve took, and its last change in flow.
ITERATIONS = 0
RELATIVE_ERROR = 1
#: Return codes above this are errors; those below are warnings.
LAST_WARNING = 100

#: Flow units and head-loss formulas, in the order of their codes.
FLOW_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
US_FLOW_UNITS = FLOW_UNITS[:5]
HEADLOSS_FORMULAS = ("hazen-williams", "darcy-weisbach", "chezy-manning")

#: The pressure units that a file may name.
PRESSURE_UNITS = ("PSI", "KPA", "METERS", "FEET", "BAR")
