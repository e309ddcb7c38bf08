from . import signals as signals
from . import testing as testing
from .errors import ParameterError as ParameterError
from .graph import Axis as Axis
from .graph import Block as Block
from .graph import Chain as Chain
from .graph import Graph as Graph
from .graph import Node as Node
from .graph import Parameter as Parameter
from .graph import Sink as Sink
from .graph import Stream as Stream
from .graph import StreamSpec as StreamSpec
from .graph import node as node
from .io.microphone import Microphone as Microphone
from .nodes.filterbank import Filterbank as Filterbank
from .nodes.filterbank import FilterbankDesign as FilterbankDesign
from .nodes.resample import Resample as Resample
from .nodes.source import Source as Source

__version__: str
