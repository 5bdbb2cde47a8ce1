# The dependencies of pyproject.toml, for conda and Binder. The package itself is installed by pip: see docs/install.md.
name: ecoepi
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - anywidget>=0.9.13
  - beautifulsoup4>=4.12
  - click>=8.2
  - h5netcdf>=1.3
  - h5py>=3.10
  - ipykernel>=6.29
  - ipython>=8.26
  - ipywidgets>=8.1
  - jinja2>=3.1
  - joblib>=1.4
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - llvmlite>=0.45,<0.51
  - markdown-it-py>=3.0
  - matplotlib-base>=3.9
  - mdit-py-plugins>=0.4
  - mpmath>=1.3
  - nbformat>=5.10
  - nbval>=0.11
  - numba>=0.62,<0.69
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - pillow>=10.1
  - platformdirs>=4
  - scipy>=1.14,<1.19
  - sympy>=1.13
  - tomli-w>=1.0
  - tqdm>=4.66
  - traitlets>=5.13
  - xarray>=2024.7
  # From wheels, which all systems have. conda-forge has no python-libsbml for Apple Silicon.
  - pip:
      - --prefer-binary
      - python-libsbml>=5.20
      - z3-solver>=4.13
