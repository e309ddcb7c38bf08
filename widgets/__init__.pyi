from .static import plot as plot
from .static import plot_curves as plot_curves
from .static import save_html as save_html
